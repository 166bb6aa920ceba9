<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:cim="urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1" xmlns="urn:market-gateway:v1">
  <xsl:include href="requests.xsl"/>
  <xsl:param name="commodity"/>

  <xsl:template match="/cim:NotifyValidatedMeasureData_MarketDocument">
    <xsl:if test="$commodity and $sector and $commodity != $market">
      <xsl:message terminate="yes">It is of <xsl:value-of select="$market"/>, so import it as that commodity</xsl:message>
    </xsl:if>
    <MeteringData><xsl:apply-templates select="cim:Series"/></MeteringData>
  </xsl:template>

  <xsl:template match="cim:Series">
    <xsl:variable name="start" select="string(cim:Period/cim:timeInterval/cim:start)"/>
    <xsl:variable name="end" select="string(cim:Period/cim:timeInterval/cim:end)"/>
    <xsl:variable name="step" select="string(cim:Period/cim:resolution)"/>
    <xsl:variable name="type" select="normalize-space(cim:marketEvaluationPoint.type)"/>
    <xsl:variable name="unit" select="normalize-space(cim:quantity_Measure_Unit.name)"/>
    <xsl:variable name="read" select="string(cim:registration_DateAndOrTime.dateTime)"/>
    <xsl:variable name="fault">
      <xsl:choose>
        <xsl:when test="count(cim:Period) != 1">must have one Period</xsl:when>
        <xsl:when test="not(fn:format($end, '%Y%m%d%H%M', 'UTC') > fn:format($start, '%Y%m%d%H%M', 'UTC'))">has a period that does not end after it starts</xsl:when>
        <xsl:when test="$type != 'E17' and $type != 'E18'">must be of the type E17 or E18</xsl:when>
        <xsl:when test="$unit != 'KWH' and $unit != 'MWH'">must be in KWH or MWH</xsl:when>
        <xsl:when test="cim:Period/cim:Point[not(cim:position >= 1 and cim:position &lt; fn:position($start, $end, $step))]">has a position outside its period</xsl:when>
      </xsl:choose>
    </xsl:variable>
    <xsl:if test="string($fault)">
      <xsl:message terminate="yes">Series <xsl:value-of select="concat(cim:mRID, ' ', $fault)"/></xsl:message>
    </xsl:if>
    <xsl:variable name="direction">
      <xsl:choose><xsl:when test="$type = 'E17'">outQty</xsl:when><xsl:otherwise>inQty</xsl:otherwise></xsl:choose>
    </xsl:variable>
    <series>
      <meteringPointEic><xsl:apply-templates select="cim:marketEvaluationPoint.mRID" mode="eic"/></meteringPointEic>
      <resolution><xsl:value-of select="$step"/></resolution>
      <xsl:for-each select="cim:Period/cim:Point">
        <!-- A period with no quantity is counted as not used. -->
        <periods>
          <pS><xsl:value-of select="fn:add($start, $step, cim:position - 1)"/></pS>
          <xsl:if test="$read"><rTime><xsl:value-of select="$read"/></rTime></xsl:if>
          <xsl:if test="cim:quantity and not(cim:quality = 'A02')">
            <xsl:element name="{$direction}">
              <rType>
                <xsl:choose><xsl:when test="cim:quality != 'A04'">E</xsl:when><xsl:otherwise>M</xsl:otherwise></xsl:choose>
              </rType>
              <kwh><xsl:value-of select="fn:scale(cim:quantity, 3 * ($unit = 'MWH'))"/></kwh>
            </xsl:element>
          </xsl:if>
        </periods>
      </xsl:for-each>
    </series>
  </xsl:template>
</xsl:stylesheet>
