"""The core on real data: SQL, schema, engines, noise and ledger."""
