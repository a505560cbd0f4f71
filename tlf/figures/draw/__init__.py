"""Charts, and how each is painted. A chart holds finished numbers and texts: nothing here computes a statistic."""
