"""Step 3: the matched filter over all telescopes together."""
