// The sheet, half as thick.
t = 0.5;
Include "sheet.geo";
