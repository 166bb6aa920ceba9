<!-- What the stylesheets that read a CIM document share. Each document has a namespace of its own. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns="urn:market-gateway:v1">
  <xsl:variable name="sender" select="/*/*[local-name() = 'sender_MarketParticipant.mRID']"/>
  <xsl:variable name="sector" select="normalize-space(/*/*[local-name() = 'businessSector.type'])"/>
  <xsl:variable name="market">
    <xsl:choose>
      <xsl:when test="$sector = '27'">NATURAL_GAS</xsl:when>
      <xsl:when test="$sector = '23' or $sector = ''">ELECTRICITY</xsl:when>
      <xsl:otherwise><xsl:message terminate="yes">businessSector.type must be 23 or 27</xsl:message></xsl:otherwise>
    </xsl:choose>
  </xsl:variable>

  <xsl:template match="*" mode="eic">
    <xsl:if test="normalize-space(@codingScheme) != 'A01'">
      <xsl:message terminate="yes"><xsl:value-of select="local-name()"/> must be an EIC, with codingScheme A01</xsl:message>
    </xsl:if>
    <xsl:value-of select="normalize-space()"/>
  </xsl:template>

  <xsl:template name="context">
    <marketParticipantContext>
      <marketParticipantIdentification><xsl:apply-templates select="$sender" mode="eic"/></marketParticipantIdentification>
      <commodityType><xsl:value-of select="$market"/></commodityType>
    </marketParticipantContext>
  </xsl:template>
</xsl:stylesheet>
