"""OpenAPI, XSD and WSDL, all made from the attribute tables."""
