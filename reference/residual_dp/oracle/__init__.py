"""The core for other implementations: wire protocol, conformance and transcript audit."""
