<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:cim="urn:ediel.org:measure:requestaggregatedmeasuredata:0:1" xmlns="urn:market-gateway:v1">
  <xsl:include href="requests.xsl"/>

  <xsl:template match="/cim:RequestAggregatedMeasureData_MarketDocument">
    <xsl:variable name="brp" select="cim:Series/cim:balanceResponsibleParty_MarketParticipant.mRID"/>
    <xsl:if test="count(cim:Series) != 1">
      <xsl:message terminate="yes">Send exactly one Series</xsl:message>
    </xsl:if>
    <xsl:if test="cim:Series/cim:marketEvaluationPoint.type[normalize-space() != 'E17' and normalize-space() != 'E18']">
      <xsl:message terminate="yes">marketEvaluationPoint.type must be E17 or E18, or be left out for both</xsl:message>
    </xsl:if>
    <GetBalanceAreaEnergy>
      <periodStart><xsl:value-of select="normalize-space(cim:Series/cim:start_DateAndOrTime.dateTime)"/></periodStart>
      <periodEnd><xsl:value-of select="normalize-space(cim:Series/cim:end_DateAndOrTime.dateTime)"/></periodEnd>
      <xsl:call-template name="context"/>
      <xsl:if test="$brp and normalize-space($brp) != normalize-space($sender)">
        <balanceResponsiblePartyEic><xsl:apply-templates select="$brp" mode="eic"/></balanceResponsiblePartyEic>
      </xsl:if>
    </GetBalanceAreaEnergy>
  </xsl:template>
</xsl:stylesheet>
