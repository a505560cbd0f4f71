"""From an expression's tree to its values."""
