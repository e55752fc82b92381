"""The cases of Lacki (2014), and how our values stand against the printed ones."""
