"""Internal: tokens, passwords and certificates, which change while a process runs."""
