<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-gyra-project">
    <comment>Gyra project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="gyra"/>
    <glob pattern="*.gyra"/>
  </mime-type>
  <mime-type type="application/x-gyra-recording">
    <comment>EEG recording</comment>
    <glob pattern="*.edf"/>
    <glob pattern="*.gdf"/>
    <glob pattern="*.vhdr"/>
    <glob pattern="*.fif"/>
    <glob pattern="*.xdf"/>
    <!-- Bitmap fonts end in .bdf too; the first bytes tell them apart. -->
    <glob pattern="*.bdf"/>
    <magic priority="60"><match type="string" offset="1" value="BIOSEMI"/></magic>
  </mime-type>
</mime-info>
