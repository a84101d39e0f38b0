<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="A clinic">
    <annotation>
      <model xmlns="urn:fracepi:model:1">{&quot;keys&quot;: {&quot;format&quot;: 1, &quot;name&quot;: &quot;A clinic&quot;, &quot;source&quot;: &quot;made for the tests&quot;, &quot;time_unit&quot;: &quot;years&quot;, &quot;operator&quot;: &quot;atangana-baleanu&quot;, &quot;order&quot;: &quot;alpha&quot;, &quot;initial_jump&quot;: true, &quot;normalization&quot;: 1, &quot;span&quot;: [0, 20], &quot;infected&quot;: [&quot;I&quot;], &quot;new_infections&quot;: [&quot;infection&quot;], &quot;history&quot;: {&quot;I&quot;: &quot;10*exp(0.2*t)&quot;}, &quot;objective&quot;: {&quot;running&quot;: &quot;I + 500*u^2&quot;, &quot;terminal&quot;: &quot;I&quot;}, &quot;scenarios&quot;: {&quot;slow&quot;: {&quot;tau&quot;: 2, &quot;order&quot;: 0.8}}}, &quot;controls&quot;: [&quot;u&quot;], &quot;entries&quot;: {&quot;beta&quot;: {&quot;range&quot;: [0.2, 0.6], &quot;unit&quot;: &quot;1/year&quot;}, &quot;u&quot;: {&quot;range&quot;: [0, 0.5]}, &quot;S&quot;: {&quot;unit&quot;: &quot;people&quot;}}, &quot;names&quot;: {&quot;alpha&quot;: &quot;alpha&quot;, &quot;beta&quot;: &quot;beta&quot;, &quot;gamma&quot;: &quot;gamma&quot;, &quot;mu&quot;: &quot;mu&quot;, &quot;tau&quot;: &quot;tau&quot;, &quot;N0&quot;: &quot;N0&quot;, &quot;u&quot;: &quot;u&quot;, &quot;S&quot;: &quot;S&quot;, &quot;I&quot;: &quot;I&quot;, &quot;infection&quot;: &quot;infection&quot;}}</model>
    </annotation>
    <listOfCompartments>
      <compartment id="population" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="susceptible" compartment="population" initialAmount="990" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" compartment="population" initialAmount="10" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="alpha" value="0.9" constant="true"/>
      <parameter id="beta" name="transmission" value="0.4" constant="true"/>
      <parameter id="gamma" value="0.1" constant="true"/>
      <parameter id="mu" value="0.02" constant="true"/>
      <parameter id="tau" value="0.5" constant="true"/>
      <parameter id="N0" value="1000" constant="true"/>
      <parameter id="u" name="treatment" value="0" constant="true"/>
      <parameter id="infection" name="new cases" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <ci> N0 </ci>
            <cn> 10 </cn>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="infection">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <times/>
              <ci> beta </ci>
              <ci> S </ci>
              <apply>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                <ci> I </ci>
                <ci> tau </ci>
              </apply>
            </apply>
            <ci> N0 </ci>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> N0 </ci>
            </apply>
            <apply>
              <plus/>
              <ci> infection </ci>
              <apply>
                <times/>
                <ci> mu </ci>
                <ci> S </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <ci> infection </ci>
            <apply>
              <times/>
              <apply>
                <plus/>
                <ci> gamma </ci>
                <ci> u </ci>
                <ci> mu </ci>
              </apply>
              <ci> I </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
