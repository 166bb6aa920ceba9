<!-- The built-in reply becomes the partner's. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:g="urn:market-gateway:v1" xmlns:fn="urn:market-gateway:xslt" xmlns="urn:example:NAME"
    exclude-result-prefixes="g fn">
  <xsl:param name="party"/>
  <xsl:template match="/*">
    <PointList query="{fn:request()/@id}" receiver="{$party}">
      <xsl:for-each select="g:balanceSettlementPoint">
        <Point id="{g:meterEic}" since="{fn:format(g:dateStart, '%Y%m%d')}"/>
      </xsl:for-each>
    </PointList>
  </xsl:template>
</xsl:stylesheet>
