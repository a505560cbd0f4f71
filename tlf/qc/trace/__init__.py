"""From a printed number back to its subjects, records, derivations and raw rows."""
