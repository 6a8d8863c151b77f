"""Short flights at things and people that the map lacks, each placed at random from a seed."""
