"""Real nights and real fields: where to point, which stars to read out, and what that yields."""
