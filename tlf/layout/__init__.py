"""From the table model to pages. All lengths are in twips: 20 to the point, 1440 to the inch."""
