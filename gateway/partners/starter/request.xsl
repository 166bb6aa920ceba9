<!-- The partner's request becomes the built-in one. /reference lists that one's attributes. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:p="urn:example:NAME" xmlns:fn="urn:market-gateway:xslt" xmlns="urn:market-gateway:v1">
  <xsl:template match="/p:PointQuery">
    <xsl:variable name="start" select="fn:parse(p:Day, '%Y%m%d')"/>
    <SearchBalanceSettlementPoints>
      <periodStart><xsl:value-of select="$start"/></periodStart>
      <periodEnd><xsl:value-of select="fn:add($start, 'P1D')"/></periodEnd>
    </SearchBalanceSettlementPoints>
  </xsl:template>
</xsl:stylesheet>
