"""What a job or a command does with a batch."""
