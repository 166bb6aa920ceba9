<!-- What the two replies share. Each sets $ns, its document's namespace. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt">
  <xsl:param name="id"/>
  <xsl:param name="now"/>
  <xsl:param name="party"/>
  <xsl:param name="commodity"/>
  <xsl:variable name="header" select="fn:request()/*"/>
  <xsl:variable name="asked" select="$header[local-name() = 'Series']"/>
  <xsl:variable name="asked-process" select="normalize-space($header[local-name() = 'process.processType'])"/>

  <xsl:template name="header">
    <xsl:param name="type"/>
    <xsl:param name="process"/>
    <xsl:element name="mRID" namespace="{$ns}"><xsl:value-of select="$id"/></xsl:element>
    <xsl:element name="type" namespace="{$ns}"><xsl:value-of select="$type"/></xsl:element>
    <xsl:element name="process.processType" namespace="{$ns}"><xsl:value-of select="$process"/></xsl:element>
    <xsl:if test="$commodity">
      <xsl:element name="businessSector.type" namespace="{$ns}">
        <xsl:choose><xsl:when test="$commodity = 'NATURAL_GAS'">27</xsl:when><xsl:otherwise>23</xsl:otherwise></xsl:choose>
      </xsl:element>
    </xsl:if>
    <xsl:call-template name="participant">
      <xsl:with-param name="side" select="'sender'"/>
      <xsl:with-param name="was" select="'receiver'"/>
      <xsl:with-param name="role" select="'DGL'"/>
    </xsl:call-template>
    <xsl:call-template name="participant">
      <xsl:with-param name="side" select="'receiver'"/>
      <xsl:with-param name="was" select="'sender'"/>
      <xsl:with-param name="eic" select="$party"/>
      <xsl:with-param name="role" select="'DDK'"/>
    </xsl:call-template>
    <xsl:element name="createdDateTime" namespace="{$ns}"><xsl:value-of select="$now"/></xsl:element>
    <xsl:if test="$asked-process and $asked-process != $process">
      <xsl:comment> The request's process.processType is not applied: these are the figures as they are now. </xsl:comment>
    </xsl:if>
  </xsl:template>

  <!-- The request's sender is the reply's receiver, and the other way round. -->
  <xsl:template name="participant">
    <xsl:param name="side"/>
    <xsl:param name="was"/>
    <xsl:param name="eic"/>
    <xsl:param name="role"/>
    <xsl:element name="{$side}_MarketParticipant.mRID" namespace="{$ns}">
      <xsl:attribute name="codingScheme">A01</xsl:attribute>
      <xsl:copy-of select="$header[local-name() = concat($was, '_MarketParticipant.mRID')]/@codingScheme"/>
      <xsl:call-template name="echo">
        <xsl:with-param name="name" select="concat($was, '_MarketParticipant.mRID')"/>
        <xsl:with-param name="otherwise" select="$eic"/>
      </xsl:call-template>
    </xsl:element>
    <xsl:element name="{$side}_MarketParticipant.marketRole.type" namespace="{$ns}">
      <xsl:call-template name="echo">
        <xsl:with-param name="name" select="concat($was, '_MarketParticipant.marketRole.type')"/>
        <xsl:with-param name="otherwise" select="$role"/>
      </xsl:call-template>
    </xsl:element>
  </xsl:template>

  <xsl:template name="echo">
    <xsl:param name="name"/>
    <xsl:param name="otherwise"/>
    <xsl:variable name="given" select="normalize-space($header[local-name() = $name])"/>
    <xsl:value-of select="$given"/>
    <xsl:if test="not($given)"><xsl:value-of select="$otherwise"/></xsl:if>
  </xsl:template>

  <xsl:template name="interval">
    <xsl:param name="from"/>
    <xsl:param name="until"/>
    <xsl:element name="timeInterval" namespace="{$ns}">
      <xsl:element name="start" namespace="{$ns}"><xsl:value-of select="fn:format($from, '%Y-%m-%dT%H:%MZ')"/></xsl:element>
      <xsl:element name="end" namespace="{$ns}"><xsl:value-of select="fn:format($until, '%Y-%m-%dT%H:%MZ')"/></xsl:element>
    </xsl:element>
  </xsl:template>
</xsl:stylesheet>
