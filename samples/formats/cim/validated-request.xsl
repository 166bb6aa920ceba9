<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:cim="urn:ediel.org:measure:requestvalidatedmeasuredata:0:1" xmlns="urn:market-gateway:v1">
  <xsl:include href="requests.xsl"/>

  <xsl:template match="/cim:RequestValidatedMeasureData_MarketDocument">
    <xsl:variable name="start" select="normalize-space(cim:Series/cim:start_DateAndOrTime.dateTime)"/>
    <xsl:variable name="end" select="normalize-space(cim:Series/cim:end_DateAndOrTime.dateTime)"/>
    <xsl:if test="$market != 'ELECTRICITY'">
      <xsl:message terminate="yes">Gas is not offered here: a Series cannot mix hours and whole days</xsl:message>
    </xsl:if>
    <xsl:if test="not($start and $end) or cim:Series[not(normalize-space(cim:start_DateAndOrTime.dateTime) = $start and normalize-space(cim:end_DateAndOrTime.dateTime) = $end)]">
      <xsl:message terminate="yes">Every Series needs the same start and end</xsl:message>
    </xsl:if>
    <!-- The reply has a Point for each quarter of an hour, even one without a value. -->
    <xsl:variable name="from" select="fn:format($start, '%Y%m%d%H%M%S', 'UTC')"/>
    <xsl:if test="fn:format($end, '%Y%m%d%H%M%S', 'UTC') > $from and count(cim:Series) * (fn:position($start, $end, 'PT15M') - 1) > 200000">
      <xsl:message terminate="yes">Ask for at most 200,000 quarters of an hour, over all Series</xsl:message>
    </xsl:if>
    <GetMeteringData>
      <xsl:for-each select="cim:Series">
        <meterEics><xsl:apply-templates select="cim:marketEvaluationPoint.mRID" mode="eic"/></meterEics>
      </xsl:for-each>
      <periodStart><xsl:value-of select="$start"/></periodStart>
      <periodEnd><xsl:value-of select="$end"/></periodEnd>
      <xsl:call-template name="context"/>
    </GetMeteringData>
  </xsl:template>
</xsl:stylesheet>
