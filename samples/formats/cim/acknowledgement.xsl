<!-- A refusal. The request may be missing or broken, so what is echoed is cut to the schema's lengths. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:g="urn:market-gateway:v1" xmlns="urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1" exclude-result-prefixes="fn g">
  <xsl:param name="id"/>
  <xsl:param name="now"/>
  <xsl:param name="party"/>

  <xsl:template match="/g:Error">
    <xsl:variable name="header" select="fn:request()/*"/>
    <xsl:variable name="eics" select="$header[normalize-space(@codingScheme) = 'A01']"/>
    <xsl:variable name="sender" select="normalize-space($eics[local-name() = 'sender_MarketParticipant.mRID'])"/>
    <Acknowledgement_MarketDocument>
      <mRID><xsl:value-of select="$id"/></mRID>
      <createdDateTime><xsl:value-of select="$now"/></createdDateTime>
      <sender_MarketParticipant.mRID codingScheme="A01">
        <xsl:value-of select="substring(normalize-space($eics[local-name() = 'receiver_MarketParticipant.mRID']), 1, 16)"/>
      </sender_MarketParticipant.mRID>
      <sender_MarketParticipant.marketRole.type>A09</sender_MarketParticipant.marketRole.type>
      <receiver_MarketParticipant.mRID codingScheme="A01">
        <xsl:value-of select="substring(concat($sender, $party), 1, 16)"/>
      </receiver_MarketParticipant.mRID>
      <xsl:for-each select="$header[local-name() = 'mRID'][1]">
        <received_MarketDocument.mRID><xsl:value-of select="substring(., 1, 60)"/></received_MarketDocument.mRID>
      </xsl:for-each>
      <!-- The document is fully rejected; then each broken rule, as an error that has no code of its own. -->
      <Reason><code>A02</code><text><xsl:value-of select="substring(g:cause/g:message, 1, 512)"/></text></Reason>
      <xsl:for-each select="g:violations">
        <Reason><code>999</code><text><xsl:value-of select="substring(concat(g:rule, ': ', g:message), 1, 512)"/></text></Reason>
      </xsl:for-each>
    </Acknowledgement_MarketDocument>
  </xsl:template>
</xsl:stylesheet>
