"""Arrays of telescopes, their passbands and their noise."""
