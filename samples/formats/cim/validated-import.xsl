<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:fn="urn:market-gateway:xslt"
    xmlns:exsl="http://exslt.org/common" xmlns:cim="urn:ediel.org:measure:notifyvalidatedmeasuredata:0:1" xmlns="urn:market-gateway:v1">
  <xsl:include href="requests.xsl"/>
  <xsl:param name="commodity"/>

  <xsl:template match="/cim:NotifyValidatedMeasureData_MarketDocument">
    <xsl:if test="$commodity and $sector and $commodity != $market">
      <xsl:message terminate="yes">It is of <xsl:value-of select="$market"/>, so import it as that commodity</xsl:message>
    </xsl:if>
    <xsl:apply-templates select="cim:Series" mode="check"/>
    <!-- With curveType A03, one Point can stand for any number of periods. -->
    <xsl:variable name="lengths">
      <xsl:for-each select="cim:Series[normalize-space(.//cim:curveType) = 'A03']/cim:Period">
        <length><xsl:value-of select="fn:position(cim:timeInterval/cim:start, cim:timeInterval/cim:end, fn:duration(cim:resolution)) - 1"/></length>
      </xsl:for-each>
    </xsl:variable>
    <xsl:if test="sum(exsl:node-set($lengths)/*) > 200000">
      <xsl:message terminate="yes">Its Series of curveType A03 have over 200,000 periods; split the file</xsl:message>
    </xsl:if>
    <MeteringData><xsl:apply-templates select="cim:Series"/></MeteringData>
  </xsl:template>

  <xsl:template match="cim:Series" mode="check">
    <xsl:variable name="start" select="normalize-space(cim:Period/cim:timeInterval/cim:start)"/>
    <xsl:variable name="end" select="normalize-space(cim:Period/cim:timeInterval/cim:end)"/>
    <xsl:variable name="type" select="normalize-space(cim:marketEvaluationPoint.type)"/>
    <xsl:variable name="unit" select="normalize-space(cim:quantity_Measure_Unit.name)"/>
    <xsl:variable name="curve" select="normalize-space(.//cim:curveType)"/>
    <xsl:variable name="points" select="cim:Period/cim:Point"/>
    <xsl:variable name="fault">
      <xsl:choose>
        <xsl:when test="count(cim:Period) != 1">must have one Period</xsl:when>
        <xsl:when test="not(fn:format($end, '%Y%m%d%H%M', 'UTC') > fn:format($start, '%Y%m%d%H%M', 'UTC'))">has a period that does not end after it starts</xsl:when>
        <xsl:when test="$type != 'E17' and $type != 'E18'">must be of the type E17 or E18</xsl:when>
        <xsl:when test="$unit != 'KWH' and $unit != 'MWH'">must be in KWH or MWH</xsl:when>
        <xsl:when test="$curve and $curve != 'A01' and $curve != 'A03'">must have the curveType A01 or A03, or none</xsl:when>
        <xsl:otherwise>
          <xsl:variable name="after-last" select="fn:position($start, $end, fn:duration(cim:Period/cim:resolution))"/>
          <xsl:choose>
            <!-- An xs:integer may have a plus sign, which XPath does not read. -->
            <xsl:when test="$points[not(translate(cim:position, '+', '') >= 1 and translate(cim:position, '+', '') &lt; $after-last)]">has a position outside its period</xsl:when>
            <xsl:when test="$curve = 'A03' and $points[translate(following-sibling::cim:Point[1]/cim:position, '+', '') &lt;= translate(cim:position, '+', '')]">has the curveType A03, so its positions must rise</xsl:when>
          </xsl:choose>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:if test="string($fault)">
      <xsl:message terminate="yes">Series <xsl:value-of select="concat(cim:mRID, ' ', $fault)"/></xsl:message>
    </xsl:if>
  </xsl:template>

  <xsl:template match="cim:Series">
    <xsl:variable name="start" select="normalize-space(cim:Period/cim:timeInterval/cim:start)"/>
    <xsl:variable name="step" select="fn:duration(cim:Period/cim:resolution)"/>
    <xsl:variable name="length" select="fn:position($start, cim:Period/cim:timeInterval/cim:end, $step) - 1"/>
    <xsl:variable name="holds-until-next" select="normalize-space(.//cim:curveType) = 'A03'"/>
    <xsl:variable name="power" select="3 * (normalize-space(cim:quantity_Measure_Unit.name) = 'MWH')"/>
    <xsl:variable name="read" select="normalize-space(cim:registration_DateAndOrTime.dateTime)"/>
    <xsl:variable name="direction">
      <xsl:choose><xsl:when test="normalize-space(cim:marketEvaluationPoint.type) = 'E17'">outQty</xsl:when><xsl:otherwise>inQty</xsl:otherwise></xsl:choose>
    </xsl:variable>
    <series>
      <meteringPointEic><xsl:apply-templates select="cim:marketEvaluationPoint.mRID" mode="eic"/></meteringPointEic>
      <resolution><xsl:value-of select="$step"/></resolution>
      <xsl:for-each select="cim:Period/cim:Point">
        <xsl:variable name="first" select="number(translate(cim:position, '+', ''))"/>
        <xsl:variable name="next" select="following-sibling::cim:Point[1]"/>
        <xsl:variable name="quality" select="normalize-space(cim:quality)"/>
        <xsl:call-template name="periods">
          <xsl:with-param name="start" select="$start"/>
          <xsl:with-param name="step" select="$step"/>
          <xsl:with-param name="first" select="$first"/>
          <xsl:with-param name="last">
            <xsl:choose>
              <xsl:when test="not($holds-until-next)"><xsl:value-of select="$first"/></xsl:when>
              <xsl:when test="$next"><xsl:value-of select="translate($next/cim:position, '+', '') - 1"/></xsl:when>
              <xsl:otherwise><xsl:value-of select="$length"/></xsl:otherwise>
            </xsl:choose>
          </xsl:with-param>
          <xsl:with-param name="content">
            <xsl:if test="$read"><rTime><xsl:value-of select="$read"/></rTime></xsl:if>
            <!-- A period with no quantity is counted as not used. -->
            <xsl:if test="cim:quantity and $quality != 'A02'">
              <xsl:element name="{$direction}">
                <rType>
                  <xsl:choose><xsl:when test="cim:quality and $quality != 'A04'">E</xsl:when><xsl:otherwise>M</xsl:otherwise></xsl:choose>
                </rType>
                <kwh><xsl:value-of select="fn:scale(normalize-space(cim:quantity), $power)"/></kwh>
              </xsl:element>
            </xsl:if>
          </xsl:with-param>
        </xsl:call-template>
      </xsl:for-each>
    </series>
  </xsl:template>

  <!-- The same content at each position from the first to the last. By halves, since templates nest at most 3,000 deep. -->
  <xsl:template name="periods">
    <xsl:param name="start"/>
    <xsl:param name="step"/>
    <xsl:param name="first"/>
    <xsl:param name="last"/>
    <xsl:param name="content"/>
    <xsl:choose>
      <xsl:when test="$first >= $last">
        <periods>
          <pS><xsl:value-of select="fn:add($start, $step, $first - 1)"/></pS>
          <xsl:copy-of select="$content"/>
        </periods>
      </xsl:when>
      <xsl:otherwise>
        <xsl:variable name="middle" select="floor(($first + $last) div 2)"/>
        <xsl:call-template name="periods">
          <xsl:with-param name="start" select="$start"/>
          <xsl:with-param name="step" select="$step"/>
          <xsl:with-param name="first" select="$first"/>
          <xsl:with-param name="last" select="$middle"/>
          <xsl:with-param name="content" select="$content"/>
        </xsl:call-template>
        <xsl:call-template name="periods">
          <xsl:with-param name="start" select="$start"/>
          <xsl:with-param name="step" select="$step"/>
          <xsl:with-param name="first" select="$middle + 1"/>
          <xsl:with-param name="last" select="$last"/>
          <xsl:with-param name="content" select="$content"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
