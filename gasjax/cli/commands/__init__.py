"""One file per command, with its flags. Each imports late, so that `--help` is instant."""
