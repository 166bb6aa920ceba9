"""The connector to Elhub: signed SOAP, and a queue behind one synchronous call."""
