<?xml version="1.0" encoding="utf-8"?>
<rsm:NotifyMeteringPointCharacteristics
    xmlns:rsm="urn:no:elhub:emif:masterdata:NotifyMeteringPointCharacteristics:v2"
    xmlns="urn:no:elhub:emif:common:AggregatedBusinessInformationEntities:v2">
  <rsm:Header>
    <Identification>5a3e1e00-0000-4000-8000-000000000001</Identification>
    <DocumentType listAgencyIdentifier="6">21</DocumentType>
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
    <EnergyBusinessProcess listAgencyIdentifier="89">BRS-NO-303</EnergyBusinessProcess>
    <EnergyBusinessProcessRole listAgencyIdentifier="6">DDQ</EnergyBusinessProcessRole>
    <EnergyIndustryClassification>23</EnergyIndustryClassification>
  </rsm:ProcessEnergyContext>
  <rsm:PayloadMasterdataMPEvent>
    <StartOfOccurrence>2025-01-01T00:00:00+01:00</StartOfOccurrence>
    <MeteringPointUsedDomainLocation>
      <Identification schemeAgencyIdentifier="9">707057500000001015</Identification>
    </MeteringPointUsedDomainLocation>
    <MPPositionMeteringPointGeographicalCoordinate>
      <Latitude>60.39299</Latitude>
      <Longitude>5.32415</Longitude>
    </MPPositionMeteringPointGeographicalCoordinate>
    <BalanceSupplierInvolvedEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </BalanceSupplierInvolvedEnergyParty>
    <ConsumerInvolvedCustomerParty>
      <Identification schemeAgencyIdentifier="82">910000101</Identification>
      <ExtendedStorageMeteringValues>false</ExtendedStorageMeteringValues>
    </ConsumerInvolvedCustomerParty>
    <MeteringGridAreaUsedDomainLocation>
      <Identification schemeAgencyIdentifier="305">50Y-FJORD------P</Identification>
    </MeteringGridAreaUsedDomainLocation>
    <MpDetailMeteringPointCharacteristic>
      <MeteringPointType listAgencyIdentifier="260">E17</MeteringPointType>
    </MpDetailMeteringPointCharacteristic>
  </rsm:PayloadMasterdataMPEvent>
  <rsm:PayloadMasterdataMPEvent>
    <StartOfOccurrence>2025-01-01T00:00:00+01:00</StartOfOccurrence>
    <EndOfOccurrence>2026-04-01T00:00:00+02:00</EndOfOccurrence>
    <MeteringPointUsedDomainLocation>
      <Identification schemeAgencyIdentifier="9">707057500000001022</Identification>
    </MeteringPointUsedDomainLocation>
    <BalanceSupplierInvolvedEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </BalanceSupplierInvolvedEnergyParty>
    <ConsumerInvolvedCustomerParty>
      <Identification schemeAgencyIdentifier="82">910000102</Identification>
      <ExtendedStorageMeteringValues>false</ExtendedStorageMeteringValues>
    </ConsumerInvolvedCustomerParty>
    <MeteringGridAreaUsedDomainLocation>
      <Identification schemeAgencyIdentifier="305">50Y-VIDDE------Z</Identification>
    </MeteringGridAreaUsedDomainLocation>
    <MpDetailMeteringPointCharacteristic>
      <MeteringPointType listAgencyIdentifier="260">E19</MeteringPointType>
    </MpDetailMeteringPointCharacteristic>
  </rsm:PayloadMasterdataMPEvent>
  <rsm:PayloadMasterdataMPEvent>
    <StartOfOccurrence>2026-04-01T00:00:00+02:00</StartOfOccurrence>
    <MeteringPointUsedDomainLocation>
      <Identification schemeAgencyIdentifier="9">707057500000001022</Identification>
    </MeteringPointUsedDomainLocation>
    <BalanceSupplierInvolvedEnergyParty>
      <Identification schemeAgencyIdentifier="9">7080009900061</Identification>
    </BalanceSupplierInvolvedEnergyParty>
    <ConsumerInvolvedCustomerParty>
      <Identification schemeAgencyIdentifier="Z01">15859000102</Identification>
      <ExtendedStorageMeteringValues>false</ExtendedStorageMeteringValues>
    </ConsumerInvolvedCustomerParty>
    <MeteringGridAreaUsedDomainLocation>
      <Identification schemeAgencyIdentifier="305">50Y-VIDDE------Z</Identification>
    </MeteringGridAreaUsedDomainLocation>
    <MpDetailMeteringPointCharacteristic>
      <MeteringPointType listAgencyIdentifier="260">E19</MeteringPointType>
    </MpDetailMeteringPointCharacteristic>
  </rsm:PayloadMasterdataMPEvent>
</rsm:NotifyMeteringPointCharacteristics>
