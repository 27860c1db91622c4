"""How numbers and transcripts are written, for the curator and the oracle alike."""
