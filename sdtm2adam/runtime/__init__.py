"""What every stage needs while it runs: problems, dependency tracking, Ctrl-C, memory, threads and the run date."""
