<?xml version="1.0" encoding="utf-8"?>
<rsm:PollForData
    xmlns:rsm="urn:no:elhub:emif:PollForData:v2"
    xmlns="urn:no:elhub:emif:common:AggregatedBusinessInformationEntities:v2">
  <rsm:Header>
    <Identification>5a3e1e00-0000-4000-8000-000000000003</Identification>
    <DocumentType listAgencyIdentifier="6">21</DocumentType>
    <Creation>2026-07-01T09:00:00Z</Creation>
    <PhysicalSenderEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </PhysicalSenderEnergyParty>
    <JuridicalSenderEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </JuridicalSenderEnergyParty>
    <JuridicalRecipientEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080003824349</Identification>
    </JuridicalRecipientEnergyParty>
  </rsm:Header>
  <rsm:ProcessEnergyContext>
    <EnergyBusinessProcess listAgencyIdentifier="89">POLL</EnergyBusinessProcess>
    <EnergyBusinessProcessRole listAgencyIdentifier="6">DDQ</EnergyBusinessProcessRole>
    <EnergyIndustryClassification>23</EnergyIndustryClassification>
  </rsm:ProcessEnergyContext>
  <rsm:Payload/>
</rsm:PollForData>
