<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">1693</MDI>
      <MDI key="STATISTICS_MEAN">1584.433045977</MDI>
      <MDI key="STATISTICS_MINIMUM">1482</MDI>
      <MDI key="STATISTICS_STDDEV">75.216603693479</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
