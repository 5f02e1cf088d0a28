<PAMDataset>
  <SRS>EPSG:26916</SRS>
  <GeoTransform>743000, 6, 0, 4051500, 0, -6</GeoTransform>
</PAMDataset>
