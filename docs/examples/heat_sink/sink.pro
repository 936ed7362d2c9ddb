// Steady conduction in aluminium, with a flux into the base and convection from the fin.
flux = {{flux}}; air = {{air}}; film = {{film}};
Group { Metal = Region[1]; Source = Region[2]; Cooled = Region[3]; Whole = Region[{1, 2, 3}]; }
Jacobian {
  { Name Volume; Case { { Region All; Jacobian Vol; } } }
  { Name Surface; Case { { Region All; Jacobian Sur; } } }
}
Integration { { Name Gauss; Case { { Type Gauss; Case {
  { GeoElement Line; NumberOfPoints 3; } { GeoElement Triangle; NumberOfPoints 3; } } } } } }
FunctionSpace { { Name Nodal; Type Form0; BasisFunction {
  { Name s; NameOfCoef t; Function BF_Node; Support Whole; Entity NodesOf[All]; } } } }
Formulation { { Name Heat; Type FemEquation;
  Quantity { { Name T; Type Local; NameOfSpace Nodal; } }
  Equation {
    Integral { [ 160 * Dof{d T}, {d T} ]; In Metal; Jacobian Volume; Integration Gauss; }
    Integral { [ -flux, {T} ]; In Source; Jacobian Surface; Integration Gauss; }
    Integral { [ film * Dof{T}, {T} ]; In Cooled; Jacobian Surface; Integration Gauss; }
    Integral { [ -film * air, {T} ]; In Cooled; Jacobian Surface; Integration Gauss; }
  } } }
Resolution { { Name Steady; System { { Name A; NameOfFormulation Heat; } }
  Operation { Generate[A]; Solve[A]; } } }
PostProcessing { { Name Heat; NameOfFormulation Heat;
  Quantity { { Name T; Value { Term { [ {T} ]; In Metal; Jacobian Volume; } } } } } }
PostOperation { { Name Base; NameOfPostProcessing Heat; Operation {
  Print[ T, OnLine { {0, 0, 0} { {{pitch}} / 2000, 0, 0} } {8}, Format SimpleTable, File "base.txt" ]; } } }
