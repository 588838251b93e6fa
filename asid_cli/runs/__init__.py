"""What every study shares: the Study protocol, the executor and the run folder."""
