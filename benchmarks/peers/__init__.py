"""The same work as our jobs, written the way a user of each tool would. All call our score function."""
