"""What a setup can detect and measure, and how often."""
