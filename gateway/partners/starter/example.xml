<PointQuery xmlns="urn:example:NAME" id="Q-1"><Day>20260701</Day></PointQuery>
