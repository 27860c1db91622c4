"""One contracted function for each claim of the paper, stated on the functions of `core`."""
