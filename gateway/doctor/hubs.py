"""The check of Elhub's certificates, as the alerts import it."""

from gateway.doctor.elhub import examine_certificates

__all__ = ["examine_certificates"]
