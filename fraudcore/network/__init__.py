"""What every connection shares."""
