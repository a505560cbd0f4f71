"""Statistical methods: each takes records and options, and gives estimates. Defaults are SAS's."""
