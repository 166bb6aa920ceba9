<?xml version="1.0" encoding="UTF-8"?>
<RequestValidatedMeasureData_MarketDocument xmlns="urn:ediel.org:measure:requestvalidatedmeasuredata:0:1">
  <mRID>VAL-1</mRID>
  <type>E73</type>
  <process.processType>E23</process.processType>
  <businessSector.type>23</businessSector.type>
  <sender_MarketParticipant.mRID codingScheme="A01">38X-BIRCH------9</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>DDK</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A01">10X1001A1001A39W</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>DGL</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-07-01T06:00:00Z</createdDateTime>
  <Series>
    <mRID>VAL-1-1</mRID>
    <start_DateAndOrTime.dateTime>2026-06-29T21:00:00Z</start_DateAndOrTime.dateTime>
    <end_DateAndOrTime.dateTime>2026-06-30T21:00:00Z</end_DateAndOrTime.dateTime>
    <marketEvaluationPoint.mRID codingScheme="A01">38ZEE-00000003-W</marketEvaluationPoint.mRID>
  </Series>
</RequestValidatedMeasureData_MarketDocument>
