<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:g="urn:market-gateway:v1" xmlns="urn:ediel.org:measure:notifyaggregatedmeasuredata:0:1" exclude-result-prefixes="fn g">
  <xsl:include href="replies.xsl"/>
  <xsl:variable name="ns" select="'urn:ediel.org:measure:notifyaggregatedmeasuredata:0:1'"/>
  <xsl:variable name="rows" select="/*/g:energy"/>
  <xsl:param name="revision"/>
  <!-- `translate` knows no request, so then the rows must tell the period. -->
  <xsl:param name="resolution">
    <xsl:choose>
      <xsl:when test="fn:add($rows[1]/g:periodStart, 'PT15M') = $rows[2]/g:periodStart">PT15M</xsl:when>
      <xsl:when test="fn:add($rows[1]/g:periodStart, 'PT1H') = $rows[2]/g:periodStart">PT1H</xsl:when>
      <xsl:when test="fn:add($rows[1]/g:periodStart, 'P1D') = $rows[2]/g:periodStart">P1D</xsl:when>
      <xsl:when test="fn:add($rows[1]/g:periodStart, 'P1M') = $rows[2]/g:periodStart">P1M</xsl:when>
    </xsl:choose>
  </xsl:param>
  <xsl:param name="start" select="string($rows[1]/g:periodStart)"/>
  <xsl:param name="end"/>

  <xsl:template match="/*">
    <xsl:if test="$rows/g:inSupplyChain">
      <xsl:message terminate="yes">It holds the whole area, and not a breakdown</xsl:message>
    </xsl:if>
    <xsl:if test="not(string($resolution))">
      <xsl:message terminate="yes">The first two rows do not tell the resolution</xsl:message>
    </xsl:if>
    <xsl:variable name="type" select="$asked/*[local-name() = 'marketEvaluationPoint.type']"/>
    <NotifyAggregatedMeasureData_MarketDocument>
      <xsl:call-template name="header">
        <xsl:with-param name="type" select="'E31'"/>
        <xsl:with-param name="process" select="'D04'"/>
      </xsl:call-template>
      <xsl:for-each select="$asked/*[contains(local-name(), 'ettlement') or contains(local-name(), '_Domain') or starts-with(local-name(), 'energySupplier')]">
        <xsl:comment> The request's <xsl:value-of select="local-name()"/> is not applied: each Series is the whole balance area, as it is now. </xsl:comment>
      </xsl:for-each>
      <xsl:if test="not($type = 'E18')">
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E17'"/>
          <xsl:with-param name="sums" select="$rows/g:portfolioConsumption"/>
        </xsl:call-template>
      </xsl:if>
      <xsl:if test="not($type = 'E17')">
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E18'"/>
          <xsl:with-param name="sums" select="$rows/g:portfolioProduction"/>
        </xsl:call-template>
      </xsl:if>
    </NotifyAggregatedMeasureData_MarketDocument>
  </xsl:template>

  <xsl:template name="series">
    <xsl:param name="type"/>
    <xsl:param name="sums"/>
    <xsl:variable name="step" select="string($resolution)"/>
    <Series>
      <mRID><xsl:value-of select="concat(translate($id, '-', ''), '-', $type)"/></mRID>
      <xsl:if test="$revision"><version><xsl:value-of select="$revision"/></version></xsl:if>
      <xsl:for-each select="$asked/*[local-name() = 'mRID']">
        <originalTransactionIDReference_Series.mRID><xsl:value-of select="."/></originalTransactionIDReference_Series.mRID>
      </xsl:for-each>
      <marketEvaluationPoint.type><xsl:value-of select="$type"/></marketEvaluationPoint.type>
      <xsl:if test="$party">
        <balanceResponsibleParty_MarketParticipant.mRID codingScheme="A01"><xsl:value-of select="$party"/></balanceResponsibleParty_MarketParticipant.mRID>
      </xsl:if>
      <quantity_Measure_Unit.name>KWH</quantity_Measure_Unit.name>
      <Period>
        <resolution><xsl:value-of select="$step"/></resolution>
        <xsl:call-template name="interval">
          <xsl:with-param name="from" select="$start"/>
          <xsl:with-param name="until" select="concat($end, fn:add($rows[last()][not($end)]/g:periodStart, $step))"/>
        </xsl:call-template>
        <xsl:for-each select="$sums">
          <xsl:variable name="missing" select="number(../g:missingValues)"/>
          <Point>
            <position><xsl:value-of select="fn:position($start, string(../g:periodStart), $step)"/></position>
            <xsl:choose>
              <!-- Not available, incomplete, estimated, and as provided. -->
              <xsl:when test="$missing and . = 0 and $missing >= ../g:meteringPointsTotal"><quality>A02</quality></xsl:when>
              <xsl:otherwise>
                <quantity><xsl:value-of select="."/></quantity>
                <quality>
                  <xsl:choose>
                    <xsl:when test="$missing">A05</xsl:when>
                    <xsl:when test="../g:estimatedValues > 0">A03</xsl:when>
                    <xsl:otherwise>A04</xsl:otherwise>
                  </xsl:choose>
                </quality>
              </xsl:otherwise>
            </xsl:choose>
          </Point>
        </xsl:for-each>
      </Period>
    </Series>
  </xsl:template>
</xsl:stylesheet>
