"""What a caller sees while a run goes on: the wait for the compiler, and the progress bar."""
