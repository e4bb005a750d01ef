"""One module per Beam job."""
