codes:
  ElhubFaultGroup:
    values: [XSD, Compression, Security, System, UUID, Size, Date, Other]
  SpoiltSignature:
    values: [missing, altered, expired, foreign]
