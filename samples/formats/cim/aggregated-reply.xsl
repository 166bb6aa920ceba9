<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:exsl="http://exslt.org/common" xmlns:g="urn:market-gateway:v1"
    xmlns="urn:ediel.org:measure:notifyaggregatedmeasuredata:0:1" exclude-result-prefixes="exsl fn g">
  <xsl:include href="replies.xsl"/>
  <xsl:variable name="ns" select="'urn:ediel.org:measure:notifyaggregatedmeasuredata:0:1'"/>
  <xsl:variable name="rows" select="/*/g:energy"/>
  <!-- A closing is delivered with its breakdown, whose groups are added up here. -->
  <xsl:variable name="is-breakdown" select="boolean($rows[1]/g:inSupplyChain)"/>
  <xsl:key name="groups-at" match="g:energy[g:inSupplyChain]" use="g:periodStart"/>
  <xsl:param name="closing"/>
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
  <xsl:variable name="step" select="string($resolution)"/>

  <xsl:template match="/*">
    <xsl:if test="$is-breakdown and not($end)">
      <xsl:message terminate="yes">It holds the whole area, and not a breakdown</xsl:message>
    </xsl:if>
    <xsl:if test="not(string($resolution))">
      <xsl:message terminate="yes">The first two rows do not tell the resolution</xsl:message>
    </xsl:if>
    <xsl:variable name="type" select="normalize-space($asked/*[local-name() = 'marketEvaluationPoint.type'])"/>
    <NotifyAggregatedMeasureData_MarketDocument>
      <xsl:call-template name="header">
        <xsl:with-param name="type" select="'E31'"/>
        <!-- Only a closing is fixed. The present figures are preliminary, whatever was asked for. -->
        <xsl:with-param name="process">
          <xsl:choose><xsl:when test="$closing">D04</xsl:when><xsl:otherwise>D03</xsl:otherwise></xsl:choose>
        </xsl:with-param>
      </xsl:call-template>
      <xsl:for-each select="$asked/*[contains(local-name(), 'ettlement') or contains(local-name(), '_Domain') or starts-with(local-name(), 'energySupplier')]">
        <xsl:comment> The request's <xsl:value-of select="local-name()"/> is not applied: each Series is the whole balance area, as it is now. </xsl:comment>
      </xsl:for-each>
      <xsl:if test="$rows and $type != 'E18'">
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E17'"/>
          <xsl:with-param name="sums" select="$rows/g:portfolioConsumption"/>
          <xsl:with-param name="direction" select="'outQuantity'"/>
        </xsl:call-template>
      </xsl:if>
      <xsl:if test="$rows and $type != 'E17'">
        <xsl:call-template name="series">
          <xsl:with-param name="type" select="'E18'"/>
          <xsl:with-param name="sums" select="$rows/g:portfolioProduction"/>
          <xsl:with-param name="direction" select="'inQuantity'"/>
        </xsl:call-template>
      </xsl:if>
    </NotifyAggregatedMeasureData_MarketDocument>
  </xsl:template>

  <xsl:template name="series">
    <xsl:param name="type"/>
    <xsl:param name="sums"/>
    <xsl:param name="direction"/>
    <xsl:variable name="period">
      <Period>
        <resolution><xsl:value-of select="$step"/></resolution>
        <xsl:call-template name="interval">
          <xsl:with-param name="from" select="$start"/>
          <xsl:with-param name="until" select="concat($end, fn:add($rows[last()][not($end)]/g:periodStart, $step))"/>
        </xsl:call-template>
        <xsl:if test="$is-breakdown">
          <xsl:call-template name="sums-of-groups">
            <xsl:with-param name="direction" select="$direction"/>
            <xsl:with-param name="first" select="1"/>
            <xsl:with-param name="last" select="fn:position($start, $end, $step) - 1"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:for-each select="$sums">
          <xsl:call-template name="point">
            <xsl:with-param name="position" select="fn:position($start, string(../g:periodStart), $step)"/>
            <xsl:with-param name="quantity" select="string()"/>
            <xsl:with-param name="of" select=".."/>
          </xsl:call-template>
        </xsl:for-each>
      </Period>
    </xsl:variable>
    <Series>
      <mRID><xsl:value-of select="concat(translate($id, '-', ''), '-', $type)"/></mRID>
      <version><xsl:value-of select="fn:digest(exsl:node-set($period)/*)"/></version>
      <xsl:for-each select="$asked/*[local-name() = 'mRID']">
        <originalTransactionIDReference_Series.mRID><xsl:value-of select="."/></originalTransactionIDReference_Series.mRID>
      </xsl:for-each>
      <marketEvaluationPoint.type><xsl:value-of select="$type"/></marketEvaluationPoint.type>
      <xsl:if test="$party">
        <balanceResponsibleParty_MarketParticipant.mRID codingScheme="A01"><xsl:value-of select="$party"/></balanceResponsibleParty_MarketParticipant.mRID>
      </xsl:if>
      <quantity_Measure_Unit.name>KWH</quantity_Measure_Unit.name>
      <xsl:copy-of select="$period"/>
    </Series>
  </xsl:template>

  <!-- A Point for each position: its added groups less its subtracted ones. By halves, since templates nest at most 3,000 deep. -->
  <xsl:template name="sums-of-groups">
    <xsl:param name="direction"/>
    <xsl:param name="first"/>
    <xsl:param name="last"/>
    <xsl:if test="$first &lt;= $last">
      <xsl:variable name="middle" select="floor(($first + $last) div 2)"/>
      <xsl:variable name="groups" select="key('groups-at', fn:add($start, $step, $middle - 1))"/>
      <!-- In whole Wh, which XPath subtracts exactly. -->
      <xsl:variable name="added" select="fn:scale(fn:sum($groups[g:inSupplyChain = 'true']/*[local-name() = $direction]), 3)"/>
      <xsl:variable name="subtracted" select="fn:scale(fn:sum($groups[g:inSupplyChain = 'false']/*[local-name() = $direction]), 3)"/>
      <xsl:call-template name="sums-of-groups">
        <xsl:with-param name="direction" select="$direction"/>
        <xsl:with-param name="first" select="$first"/>
        <xsl:with-param name="last" select="$middle - 1"/>
      </xsl:call-template>
      <xsl:call-template name="point">
        <xsl:with-param name="position" select="$middle"/>
        <xsl:with-param name="quantity" select="fn:scale($added - $subtracted, -3)"/>
        <xsl:with-param name="of" select="$groups"/>
      </xsl:call-template>
      <xsl:call-template name="sums-of-groups">
        <xsl:with-param name="direction" select="$direction"/>
        <xsl:with-param name="first" select="$middle + 1"/>
        <xsl:with-param name="last" select="$last"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>

  <!-- $of is the rows that the quantity comes from. -->
  <xsl:template name="point">
    <xsl:param name="position"/>
    <xsl:param name="quantity"/>
    <xsl:param name="of"/>
    <xsl:variable name="missing" select="sum($of/g:missingValues)"/>
    <Point>
      <position><xsl:value-of select="$position"/></position>
      <xsl:choose>
        <!-- Not available, incomplete, estimated, and as provided. -->
        <xsl:when test="$missing and $quantity = 0 and $missing >= sum($of/g:meteringPointsTotal)"><quality>A02</quality></xsl:when>
        <xsl:otherwise>
          <quantity><xsl:value-of select="$quantity"/></quantity>
          <quality>
            <xsl:choose>
              <xsl:when test="$missing">A05</xsl:when>
              <xsl:when test="$of/g:estimatedValues > 0 or $of/g:reportOutdated">A03</xsl:when>
              <xsl:otherwise>A04</xsl:otherwise>
            </xsl:choose>
          </quality>
        </xsl:otherwise>
      </xsl:choose>
    </Point>
  </xsl:template>
</xsl:stylesheet>
