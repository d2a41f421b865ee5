<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="network" substanceUnits="item" extentUnits="item">
    <annotation>
      <network xmlns="urn:crnlib:network:1">{&quot;labels&quot;: {&quot;0&quot;: &quot;infection&quot;}, &quot;timed&quot;: [0], &quot;settings&quot;: {&quot;beta&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: &quot;lognormal(0.5, 0.4)&quot;, &quot;fixed&quot;: false, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;gamma&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;n&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;i0&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: false, &quot;per_run&quot;: true, &quot;search&quot;: null}, &quot;rho&quot;: {&quot;min&quot;: 0.0, &quot;max&quot;: 1.0, &quot;prior&quot;: null, &quot;fixed&quot;: false, &quot;per_run&quot;: false, &quot;search&quot;: null}}, &quot;tables&quot;: {&quot;mobility&quot;: {&quot;times&quot;: [0.0, 10.0, 60.0], &quot;values&quot;: [1.0, 0.8, 0.9], &quot;interpolate&quot;: &quot;linear&quot;}}, &quot;infected&quot;: [&quot;I&quot;], &quot;cases&quot;: {&quot;0&quot;: {&quot;i0&quot;: 15.502468437997653}, &quot;1&quot;: {&quot;i0&quot;: 24.442478920019237}}, &quot;observations&quot;: {&quot;cases&quot;: &quot;poisson(rho * new(infection))&quot;}, &quot;start&quot;: &quot;2021-03-01&quot;}</network>
    </annotation>
    <listOfCompartments>
      <compartment id="compartment" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" compartment="compartment" initialAmount="4984.497531562" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" compartment="compartment" initialAmount="15.5024684379977" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" value="0.501923991338338" constant="true"/>
      <parameter id="gamma" value="0.2" constant="true"/>
      <parameter id="n" value="5000" constant="true"/>
      <parameter id="i0" value="15.5024684379977" constant="true"/>
      <parameter id="rho" value="0.549323086854187" constant="true"/>
      <parameter id="mobility" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <ci> n </ci>
            <ci> i0 </ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> i0 </ci>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="mobility">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <max/>
            <apply>
              <plus/>
              <cn> 1 </cn>
              <apply>
                <times/>
                <apply>
                  <minus/>
                  <cn> 0.02 </cn>
                </apply>
                <apply>
                  <min/>
                  <apply>
                    <max/>
                    <apply>
                      <minus/>
                      <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                      <cn> 0 </cn>
                    </apply>
                    <cn> 0 </cn>
                  </apply>
                  <cn> 10 </cn>
                </apply>
              </apply>
              <apply>
                <times/>
                <cn> 0.002 </cn>
                <apply>
                  <min/>
                  <apply>
                    <max/>
                    <apply>
                      <minus/>
                      <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                      <cn> 10 </cn>
                    </apply>
                    <cn> 0 </cn>
                  </apply>
                  <cn> 50 </cn>
                </apply>
              </apply>
            </apply>
            <cn> 0.8 </cn>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="reaction1" name="S + I -&gt; 2 I" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="2" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> mobility </ci>
                  <ci> beta </ci>
                </apply>
                <ci> n </ci>
              </apply>
              <ci> S </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="reaction2" name="I -&gt; 0" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
              <cn> 12 </cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="S">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <cn> 0.8 </cn>
                <ci> S </ci>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
