"""Care for the operating system and the interpreter: files, forks and the garbage collector."""
