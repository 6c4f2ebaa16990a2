<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>
<CPLEXSolution version="1.2">
 <header
   problemName="c.lp"
   solutionName="incumbent"
   solutionIndex="-1"
   objectiveValue="1782.2871802831937"
   solutionTypeValue="3"
   solutionTypeString="primal"
   solutionStatusValue="101"
   solutionStatusString="integer optimal solution"
   solutionMethodString="mip"
   primalFeasible="1"
   dualFeasible="1"
   MIPNodes="0"
   MIPIterations="45"
   writeLevel="1"/>
 <quality
   epInt="1.0000000000000001e-05"
   epRHS="9.9999999999999995e-07"
   maxIntInfeas="0"
   maxPrimalInfeas="4.4408920985006262e-16"
   maxX="5"
   maxSlack="1"/>
 <linearConstraints>
  <constraint name="c_e_c1_" index="0" slack="0"/>
  <constraint name="c_e_c2_" index="1" slack="0"/>
  <constraint name="c_u_c3_" index="2" slack="0"/>
  <constraint name="c_u_c4_" index="3" slack="0"/>
  <constraint name="c_u_c5_" index="4" slack="0"/>
  <constraint name="c_u_c6_" index="5" slack="0"/>
  <constraint name="c_u_c7_" index="6" slack="0"/>
  <constraint name="c_e_c8_" index="7" slack="0"/>
  <constraint name="c_e_c9_" index="8" slack="0"/>
  <constraint name="c_e_c10_" index="9" slack="0"/>
  <constraint name="c_e_c11_" index="10" slack="0"/>
  <constraint name="c_e_c12_" index="11" slack="-4.4408920985006262e-16"/>
  <constraint name="c_e_c13_" index="12" slack="0"/>
  <constraint name="c_e_c14_" index="13" slack="0"/>
  <constraint name="c_e_c15_" index="14" slack="0"/>
  <constraint name="c_e_c16_" index="15" slack="0"/>
  <constraint name="c_e_c17_" index="16" slack="0"/>
  <constraint name="c_e_c18_" index="17" slack="0"/>
  <constraint name="c_e_c19_" index="18" slack="0"/>
  <constraint name="c_e_c20_" index="19" slack="0"/>
  <constraint name="c_e_c21_" index="20" slack="0"/>
  <constraint name="c_e_c22_" index="21" slack="0"/>
  <constraint name="c_e_c23_" index="22" slack="0"/>
  <constraint name="c_e_c24_" index="23" slack="0"/>
  <constraint name="c_e_c25_" index="24" slack="0"/>
  <constraint name="c_e_c26_" index="25" slack="0"/>
  <constraint name="c_e_c27_" index="26" slack="0"/>
  <constraint name="c_e_c28_" index="27" slack="0"/>
  <constraint name="c_e_c29_" index="28" slack="0"/>
  <constraint name="c_e_c30_" index="29" slack="0"/>
  <constraint name="c_e_c31_" index="30" slack="0"/>
  <constraint name="c_e_c32_" index="31" slack="0"/>
  <constraint name="c_e_c33_" index="32" slack="0"/>
  <constraint name="c_e_c34_" index="33" slack="0"/>
  <constraint name="c_e_c35_" index="34" slack="0"/>
  <constraint name="c_e_c36_" index="35" slack="0"/>
  <constraint name="c_e_c37_" index="36" slack="0"/>
  <constraint name="c_e_c38_" index="37" slack="0"/>
  <constraint name="c_e_c39_" index="38" slack="0"/>
  <constraint name="c_e_c40_" index="39" slack="0"/>
  <constraint name="c_e_c41_" index="40" slack="0"/>
  <constraint name="c_e_c42_" index="41" slack="0"/>
  <constraint name="c_e_c43_" index="42" slack="0"/>
  <constraint name="c_e_c44_" index="43" slack="0"/>
  <constraint name="c_u_c45_" index="44" slack="0"/>
  <constraint name="c_u_c46_" index="45" slack="0"/>
  <constraint name="c_u_c47_" index="46" slack="0"/>
  <constraint name="c_u_c48_" index="47" slack="0"/>
  <constraint name="c_u_c49_" index="48" slack="0"/>
  <constraint name="c_u_c50_" index="49" slack="0"/>
  <constraint name="c_u_c51_" index="50" slack="0"/>
  <constraint name="c_u_c52_" index="51" slack="0"/>
  <constraint name="c_u_c53_" index="52" slack="0"/>
  <constraint name="c_u_c54_" index="53" slack="1"/>
  <constraint name="c_u_c55_" index="54" slack="0"/>
  <constraint name="c_u_c56_" index="55" slack="0"/>
  <constraint name="c_u_c57_" index="56" slack="0"/>
  <constraint name="c_u_c58_" index="57" slack="0"/>
  <constraint name="c_u_c59_" index="58" slack="0"/>
  <constraint name="c_u_c60_" index="59" slack="0"/>
  <constraint name="c_u_c61_" index="60" slack="0"/>
  <constraint name="c_u_c62_" index="61" slack="0"/>
  <constraint name="c_u_c63_" index="62" slack="0"/>
  <constraint name="c_u_c64_" index="63" slack="0"/>
  <constraint name="c_u_c65_" index="64" slack="0"/>
  <constraint name="c_u_c66_" index="65" slack="0"/>
  <constraint name="c_u_c67_" index="66" slack="0"/>
  <constraint name="c_u_c68_" index="67" slack="0"/>
  <constraint name="c_u_c69_" index="68" slack="0"/>
  <constraint name="c_u_c70_" index="69" slack="0"/>
  <constraint name="c_u_c71_" index="70" slack="0"/>
  <constraint name="c_u_c72_" index="71" slack="0"/>
  <constraint name="c_u_c73_" index="72" slack="0"/>
  <constraint name="c_u_c74_" index="73" slack="-4.4408920985006262e-16"/>
 </linearConstraints>
 <variables>
  <variable name="SS_1" index="0" value="1"/>
  <variable name="SS_3" index="1" value="-0"/>
  <variable name="SS_4" index="2" value="0.57172363320248687"/>
  <variable name="SS_5" index="3" value="0.29585152005084142"/>
  <variable name="SS_6" index="4" value="0.36260029052054987"/>
  <variable name="SI_1" index="5" value="0"/>
  <variable name="SI_2" index="6" value="0"/>
  <variable name="SI_3" index="7" value="0"/>
  <variable name="S_1" index="8" value="0"/>
  <variable name="S_2" index="9" value="0"/>
  <variable name="SI_4" index="10" value="1.9679156494952532"/>
  <variable name="S_3" index="11" value="1.9679156494952532"/>
  <variable name="SI_5" index="12" value="0"/>
  <variable name="S_4" index="13" value="0"/>
  <variable name="SI_6" index="14" value="0"/>
  <variable name="A1_1" index="15" value="5"/>
  <variable name="A1_2" index="16" value="3"/>
  <variable name="A1_3" index="17" value="0.032084350504746784"/>
  <variable name="A1_4" index="18" value="3.9679156494952532"/>
  <variable name="SE_4" index="19" value="1"/>
  <variable name="A2_4" index="20" value="3.9679156494952537"/>
  <variable name="SE_5" index="21" value="0"/>
  <variable name="A2_5" index="22" value="2"/>
  <variable name="SE_6" index="23" value="0"/>
  <variable name="A2_6" index="24" value="2"/>
  <variable name="x26" index="25" value="0"/>
  <variable name="x27" index="26" value="0"/>
  <variable name="x28" index="27" value="1"/>
  <variable name="x29" index="28" value="0"/>
  <variable name="x30" index="29" value="0"/>
  <variable name="x31" index="30" value="0"/>
  <variable name="x32" index="31" value="0"/>
  <variable name="x33" index="32" value="0"/>
  <variable name="x34" index="33" value="0"/>
  <variable name="x35" index="34" value="0"/>
  <variable name="x36" index="35" value="0"/>
  <variable name="x37" index="36" value="0"/>
  <variable name="x38" index="37" value="0"/>
  <variable name="x39" index="38" value="0"/>
  <variable name="x40" index="39" value="0"/>
  <variable name="x41" index="40" value="0"/>
  <variable name="x42" index="41" value="0"/>
  <variable name="x43" index="42" value="1"/>
  <variable name="x44" index="43" value="0"/>
  <variable name="x45" index="44" value="0"/>
  <variable name="x46" index="45" value="0"/>
  <variable name="x47" index="46" value="0"/>
  <variable name="x48" index="47" value="0"/>
  <variable name="x49" index="48" value="0"/>
  <variable name="x50" index="49" value="0"/>
  <variable name="x51" index="50" value="1"/>
  <variable name="x52" index="51" value="0"/>
  <variable name="x53" index="52" value="0"/>
  <variable name="x54" index="53" value="0"/>
  <variable name="x55" index="54" value="0"/>
  <variable name="x56" index="55" value="0"/>
  <variable name="x57" index="56" value="0"/>
  <variable name="x58" index="57" value="0"/>
  <variable name="x59" index="58" value="0"/>
  <variable name="x60" index="59" value="0"/>
  <variable name="x61" index="60" value="0"/>
  <variable name="x62" index="61" value="0"/>
  <variable name="x63" index="62" value="0"/>
  <variable name="x64" index="63" value="0"/>
  <variable name="x65" index="64" value="0"/>
  <variable name="x66" index="65" value="0"/>
  <variable name="x67" index="66" value="0"/>
  <variable name="x68" index="67" value="0"/>
  <variable name="x69" index="68" value="0"/>
  <variable name="x70" index="69" value="0"/>
  <variable name="x71" index="70" value="0"/>
  <variable name="x72" index="71" value="0"/>
  <variable name="x73" index="72" value="0"/>
  <variable name="x74" index="73" value="0"/>
  <variable name="x75" index="74" value="0"/>
  <variable name="x76" index="75" value="0"/>
  <variable name="x77" index="76" value="0"/>
  <variable name="x78" index="77" value="1"/>
  <variable name="x79" index="78" value="0"/>
  <variable name="x80" index="79" value="0"/>
  <variable name="x81" index="80" value="0"/>
  <variable name="x82" index="81" value="0"/>
  <variable name="x83" index="82" value="0"/>
  <variable name="x84" index="83" value="0"/>
  <variable name="x85" index="84" value="0"/>
  <variable name="x86" index="85" value="0"/>
  <variable name="x87" index="86" value="0"/>
  <variable name="x88" index="87" value="1"/>
  <variable name="x89" index="88" value="0"/>
  <variable name="x90" index="89" value="0"/>
  <variable name="x91" index="90" value="0"/>
  <variable name="x92" index="91" value="0"/>
  <variable name="x93" index="92" value="0"/>
  <variable name="x94" index="93" value="0"/>
  <variable name="x95" index="94" value="0"/>
  <variable name="x96" index="95" value="0"/>
  <variable name="x97" index="96" value="0"/>
  <variable name="x98" index="97" value="0"/>
 </variables>
</CPLEXSolution>
