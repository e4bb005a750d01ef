"""What would these settings have caught? Replays a labelled file and measures the answer."""
