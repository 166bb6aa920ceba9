<?xml version="1.0" encoding="utf-8"?>
<rsm:ResponseUpfrontMeteringPointCharacteristics
    xmlns:rsm="urn:no:elhub:emif:query:ResponseUpfrontMeteringPointCharacteristics:v2"
    xmlns="urn:no:elhub:emif:common:AggregatedBusinessInformationEntities:v2">
  <rsm:Header>
    <Identification>5a3e1e00-0000-4000-8000-000000000007</Identification>
    <DocumentType listAgencyIdentifier="260">E07</DocumentType>
    <Creation>2026-07-01T09:00:00Z</Creation>
    <PhysicalSenderEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080003824349</Identification>
    </PhysicalSenderEnergyParty>
    <JuridicalSenderEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080003824349</Identification>
    </JuridicalSenderEnergyParty>
    <JuridicalRecipientEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </JuridicalRecipientEnergyParty>
  </rsm:Header>
  <rsm:ProcessEnergyContext>
    <EnergyBusinessProcess listAgencyIdentifier="89">BRS-NO-611</EnergyBusinessProcess>
    <EnergyBusinessProcessRole listAgencyIdentifier="6">DDQ</EnergyBusinessProcessRole>
    <EnergyIndustryClassification>23</EnergyIndustryClassification>
  </rsm:ProcessEnergyContext>
  <rsm:PayloadMasterDataMPEvent>
    <OriginalBusinessDocumentReference>5a3e1e00-0000-4000-8000-000000000006</OriginalBusinessDocumentReference>
    <SnapShotOccurrence>2026-07-01T09:00:00Z</SnapShotOccurrence>
    <MeteringPointUsedDomainLocation>
      <Identification schemeAgencyIdentifier="9">707057500000001015</Identification>
    </MeteringPointUsedDomainLocation>
    <GridAccessProviderInvolvedEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900023</Identification>
    </GridAccessProviderInvolvedEnergyParty>
    <MpDetailMeteringPointCharacteristic>
      <MeteringPointType listAgencyIdentifier="260">E17</MeteringPointType>
    </MpDetailMeteringPointCharacteristic>
  </rsm:PayloadMasterDataMPEvent>
</rsm:ResponseUpfrontMeteringPointCharacteristics>
