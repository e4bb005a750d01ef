"""Rules files to start from, which `fraudbeam rules example` prints."""
