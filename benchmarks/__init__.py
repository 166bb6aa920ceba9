"""`make bench`: the gateway beside its rivals, on a national market and on a tenth of one."""
