"""From a recording to the samples of one event, with their noise."""
