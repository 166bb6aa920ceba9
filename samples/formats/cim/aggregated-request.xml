<?xml version="1.0" encoding="UTF-8"?>
<RequestAggregatedMeasureData_MarketDocument xmlns="urn:ediel.org:measure:requestaggregatedmeasuredata:0:1">
  <mRID>AGG-1</mRID>
  <type>E74</type>
  <process.processType>D03</process.processType>
  <businessSector.type>23</businessSector.type>
  <sender_MarketParticipant.mRID codingScheme="A01">38X-BIRCH------9</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>DDK</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A01">10X1001A1001A39W</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>DGL</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-07-01T06:00:00Z</createdDateTime>
  <Series>
    <mRID>AGG-1-1</mRID>
    <marketEvaluationPoint.type>E17</marketEvaluationPoint.type>
    <start_DateAndOrTime.dateTime>2026-06-29T21:00:00Z</start_DateAndOrTime.dateTime>
    <end_DateAndOrTime.dateTime>2026-06-30T21:00:00Z</end_DateAndOrTime.dateTime>
  </Series>
</RequestAggregatedMeasureData_MarketDocument>
