; Inno Setup 6. packaging/build.py runs it as: iscc /DVersion=X.Y.Z gyra.iss

[Setup]
AppId=Gyra
AppName=Gyra
AppVersion={#Version}
DefaultDirName={autopf}\Gyra
DisableProgramGroupPage=yes
PrivilegesRequired=lowest
PrivilegesRequiredOverridesAllowed=dialog
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
ChangesAssociations=yes
SourceDir=..\..
OutputDir=dist
OutputBaseFilename=Gyra-{#Version}-setup
SetupIconFile=build\gyra.ico
UninstallDisplayIcon={app}\gyra-window.exe
Compression=lzma2
SolidCompression=yes
WizardStyle=modern

[InstallDelete]
; Libraries left by another version would be loaded by this one.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "dist\gyra\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\Gyra"; Filename: "{app}\gyra-window.exe"

[Registry]
Root: HKA; Subkey: "Software\Classes\Gyra.File"; ValueType: string; ValueData: "Gyra project or recording"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\Gyra.File\DefaultIcon"; ValueType: string; ValueData: "{app}\gyra-window.exe,0"
Root: HKA; Subkey: "Software\Classes\Gyra.File\shell\open\command"; ValueType: string; ValueData: """{app}\gyra-window.exe"" ""%1"""
Root: HKA; Subkey: "Software\Classes\.gyra"; ValueType: string; ValueData: "Gyra.File"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.edf\OpenWithProgids"; ValueType: string; ValueName: "Gyra.File"; ValueData: ""; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.bdf\OpenWithProgids"; ValueType: string; ValueName: "Gyra.File"; ValueData: ""; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.vhdr\OpenWithProgids"; ValueType: string; ValueName: "Gyra.File"; ValueData: ""; Flags: uninsdeletevalue

[Run]
Filename: "{app}\gyra-window.exe"; Parameters: "--demo"; Description: "Open Gyra on the demo"; Flags: nowait postinstall skipifsilent
