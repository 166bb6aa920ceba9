"""A partner's documents that attribute tables describe, and mappings convert both ways."""
