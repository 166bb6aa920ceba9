<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:g="urn:market-gateway:v1" xmlns="urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1" exclude-result-prefixes="fn g">
  <xsl:include href="replies.xsl"/>
  <xsl:variable name="ns" select="'urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1'"/>
  <!-- `translate` knows no request, so then each point's values must tell the period. -->
  <xsl:param name="start"/>
  <xsl:param name="end"/>

  <xsl:template match="/*">
    <xsl:if test="not($commodity) and g:meteringData[not(g:periods[substring(g:pS, 15, 2) != '00'])]">
      <xsl:message terminate="yes">A point's values all start on the hour, so they may be of gas</xsl:message>
    </xsl:if>
    <NotifyValidatedMeasureData_MarketDocument>
      <xsl:call-template name="header">
        <xsl:with-param name="type" select="'E66'"/>
        <xsl:with-param name="process">
          <xsl:choose>
            <!-- Present values must not pass for those of a settlement. -->
            <xsl:when test="not($asked-process) or contains('D04 D05 D32', $asked-process)">E23</xsl:when>
            <xsl:otherwise><xsl:value-of select="$asked-process"/></xsl:otherwise>
          </xsl:choose>
        </xsl:with-param>
      </xsl:call-template>
      <xsl:if test="g:meteringData/g:periods/g:netQtyIn">
        <xsl:comment> The points' net quantities are left out. </xsl:comment>
      </xsl:if>
      <xsl:for-each select="g:meteringData">
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E17'"/>
          <xsl:with-param name="direction" select="'outQty'"/>
        </xsl:call-template>
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E18'"/>
          <xsl:with-param name="direction" select="'inQty'"/>
        </xsl:call-template>
      </xsl:for-each>
    </NotifyValidatedMeasureData_MarketDocument>
  </xsl:template>

  <xsl:template name="series">
    <xsl:param name="type"/>
    <xsl:param name="direction"/>
    <xsl:variable name="values" select="g:periods/*[local-name() = $direction]"/>
    <xsl:variable name="point" select="string(g:meteringPointEic)"/>
    <xsl:variable name="from" select="concat($start, g:periods[1][not($start)]/g:pS)"/>
    <xsl:variable name="until" select="concat($end, fn:add(g:periods[last()][not($end)]/g:pS, 'PT15M'))"/>
    <xsl:if test="$values">
      <Series>
        <mRID><xsl:value-of select="concat(translate($id, '-', ''), '-', 2 * position() - ($type = 'E17'))"/></mRID>
        <xsl:for-each select="$asked[normalize-space(*[local-name() = 'marketEvaluationPoint.mRID']) = $point][1]/*[local-name() = 'mRID']">
          <originalTransactionIDReference_Series.mRID><xsl:value-of select="."/></originalTransactionIDReference_Series.mRID>
        </xsl:for-each>
        <marketEvaluationPoint.mRID codingScheme="A01"><xsl:value-of select="$point"/></marketEvaluationPoint.mRID>
        <marketEvaluationPoint.type><xsl:value-of select="$type"/></marketEvaluationPoint.type>
        <!-- The earliest reading time: imported again, no value then looks newer than it is. -->
        <registration_DateAndOrTime.dateTime>
          <xsl:for-each select="$values">
            <xsl:sort select="(../g:rTime | g:rTime)[last()]"/>
            <xsl:if test="position() = 1"><xsl:value-of select="(../g:rTime | g:rTime)[last()]"/></xsl:if>
          </xsl:for-each>
        </registration_DateAndOrTime.dateTime>
        <product>8716867000030</product>
        <quantity_Measure_Unit.name>KWH</quantity_Measure_Unit.name>
        <Period>
          <resolution>PT15M</resolution>
          <xsl:call-template name="interval">
            <xsl:with-param name="from" select="$from"/>
            <xsl:with-param name="until" select="$until"/>
          </xsl:call-template>
          <xsl:for-each select="g:periods">
            <xsl:variable name="n" select="fn:position($from, string(g:pS), 'PT15M')"/>
            <xsl:variable name="previous">
              <xsl:choose>
                <xsl:when test="position() = 1">0</xsl:when>
                <xsl:otherwise><xsl:value-of select="fn:position($from, preceding-sibling::g:periods[1]/g:pS, 'PT15M')"/></xsl:otherwise>
              </xsl:choose>
            </xsl:variable>
            <xsl:variable name="value" select="*[local-name() = $direction]"/>
            <xsl:call-template name="not-available">
              <xsl:with-param name="first" select="$previous + 1"/>
              <xsl:with-param name="last" select="$n - boolean($value)"/>
            </xsl:call-template>
            <xsl:if test="$value">
              <Point>
                <position><xsl:value-of select="$n"/></position>
                <quantity><xsl:value-of select="$value/g:kwh"/></quantity>
                <quality>
                  <xsl:choose><xsl:when test="$value/g:rType = 'E'">A03</xsl:when><xsl:otherwise>A04</xsl:otherwise></xsl:choose>
                </quality>
              </Point>
            </xsl:if>
          </xsl:for-each>
          <xsl:call-template name="not-available">
            <xsl:with-param name="first" select="fn:position($from, g:periods[last()]/g:pS, 'PT15M') + 1"/>
            <xsl:with-param name="last" select="fn:position($from, $until, 'PT15M') - 1"/>
          </xsl:call-template>
        </Period>
      </Series>
    </xsl:if>
  </xsl:template>

  <!-- By halves, since templates nest at most 3,000 deep. -->
  <xsl:template name="not-available">
    <xsl:param name="first"/>
    <xsl:param name="last"/>
    <xsl:if test="$first &lt;= $last">
      <xsl:variable name="middle" select="floor(($first + $last) div 2)"/>
      <xsl:call-template name="not-available">
        <xsl:with-param name="first" select="$first"/>
        <xsl:with-param name="last" select="$middle - 1"/>
      </xsl:call-template>
      <Point><position><xsl:value-of select="$middle"/></position><quality>A02</quality></Point>
      <xsl:call-template name="not-available">
        <xsl:with-param name="first" select="$middle + 1"/>
        <xsl:with-param name="last" select="$last"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
