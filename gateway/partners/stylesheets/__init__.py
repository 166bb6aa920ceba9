"""A partner's documents that XSLT converts, and the partner's own XSD validates."""
