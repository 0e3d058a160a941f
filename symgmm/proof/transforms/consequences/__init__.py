"""What a change does to derivatives and to hypotheses."""
