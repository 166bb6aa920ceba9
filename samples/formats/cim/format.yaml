# Energinet's CIM documents, with EICs for parties and points. No Estonian endpoint is known to take them.
# The XSDs are not ours to ship. docs/formats.md says how to put them in xsd/ and turn each `schema` on.
format:
  description: A balance area's energy and its points' values, as IEC 62325 CIM documents.
  namespace: urn:example:cim
  soap: /cim/soap
  error:
    stylesheet: acknowledgement.xsl
    # schema: xsd/iec62325-451-1-acknowledgement_v8_1.xsd

operations:
  - summary: Get the area's consumption or production
    route: POST /cim/aggregated-measure-data
    answered_by: energy
    example: aggregated-request.xml
    request:
      stylesheet: aggregated-request.xsl
      # schema: xsd/urn-ediel-org-measure-requestaggregatedmeasuredata-0-1.xsd
    reply:
      stylesheet: aggregated-reply.xsl
      # schema: xsd/urn-ediel-org-measure-notifyaggregatedmeasuredata-0-1.xsd
  - summary: Get the values of some points
    route: POST /cim/validated-measure-data
    answered_by: metering-data
    example: validated-request.xml
    request:
      stylesheet: validated-request.xsl
      # schema: xsd/urn-ediel-org-measure-requestvalidatedmeasuredata-0-1.xsd
    reply:
      stylesheet: validated-reply.xsl
      # schema: xsd/urn-ediel-org-measure-notifyvalidatedmeasuredata-0-1.xsd

imports:
  - kind: metering_data
    stylesheet: validated-import.xsl
    # schema: xsd/urn-ediel-org-measure-notifyvalidatedmeasuredata-0-1.xsd
