"""Made-up days, the changes that are put into them, and the daemons that judge them."""
