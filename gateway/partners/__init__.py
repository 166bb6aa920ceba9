"""Partner formats: a partner's own documents, as tables with mappings or as stylesheets.

A partner's request becomes a built-in request, and is validated as one. Its reply is made from the
built-in reply. So a format can neither ask nor show more than the built-in routes do.
"""
