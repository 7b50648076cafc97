// The bracket, with smaller cells.
size = 2.6;
Include "bracket.geo";
