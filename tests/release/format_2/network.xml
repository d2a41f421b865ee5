<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="network" substanceUnits="item" extentUnits="item">
    <annotation>
      <network xmlns="urn:crnlib:network:1">{&quot;general&quot;: [2], &quot;labels&quot;: {&quot;0&quot;: &quot;infection&quot;, &quot;1&quot;: &quot;recovery&quot;}, &quot;outputs&quot;: [&quot;safe&quot;], &quot;compartments&quot;: [&quot;town&quot;], &quot;timed&quot;: [0, 1], &quot;flags&quot;: {&quot;has_fired_3&quot;: 2}, &quot;settings&quot;: {&quot;beta&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: &quot;lognormal(0.5, 0.4)&quot;, &quot;fixed&quot;: false, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;gamma&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;n&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;i0&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: false, &quot;per_run&quot;: true, &quot;search&quot;: null}, &quot;rho&quot;: {&quot;min&quot;: 0.0, &quot;max&quot;: 1.0, &quot;prior&quot;: null, &quot;fixed&quot;: false, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;k&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: false, &quot;per_run&quot;: false, &quot;search&quot;: &quot;loguniform(1, 1000)&quot;}, &quot;share&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}, &quot;town&quot;: {&quot;min&quot;: null, &quot;max&quot;: null, &quot;prior&quot;: null, &quot;fixed&quot;: true, &quot;per_run&quot;: false, &quot;search&quot;: null}}, &quot;tables&quot;: {&quot;mobility&quot;: {&quot;times&quot;: [0.0, 10.0, 60.0], &quot;values&quot;: [1.0, 0.8, 0.9], &quot;interpolate&quot;: &quot;linear&quot;}, &quot;holiday&quot;: {&quot;times&quot;: [0.0, 10.0, 15.0, 60.0], &quot;values&quot;: [1.0, 0.75, 1.0, 1.0], &quot;interpolate&quot;: &quot;step&quot;}}, &quot;infected&quot;: [&quot;I&quot;], &quot;cases&quot;: {&quot;mild&quot;: {&quot;beta&quot;: 0.3}}, &quot;observations&quot;: {&quot;cases&quot;: &quot;negative_binomial(rho * new(infection), k)&quot;, &quot;recovered&quot;: &quot;binomial(new(recovery), 0.5)&quot;, &quot;in_bed&quot;: &quot;poisson(0.1 * I)&quot;, &quot;sewage&quot;: &quot;lognormal(I + 1, 0.2)&quot;, &quot;survey&quot;: &quot;normal(safe, 0.01)&quot;, &quot;doses&quot;: &quot;exact(V)&quot;}, &quot;start&quot;: &quot;2021-03-01&quot;}</network>
    </annotation>
    <listOfCompartments>
      <compartment id="compartment" size="1" constant="true"/>
      <compartment id="town" size="2" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" compartment="town" initialAmount="4980" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" compartment="town" initialAmount="20" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="V" compartment="town" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" value="0.5" constant="true"/>
      <parameter id="gamma" value="0.2" constant="true"/>
      <parameter id="n" value="5000" constant="true"/>
      <parameter id="i0" value="20" constant="true"/>
      <parameter id="rho" value="0.6" constant="true"/>
      <parameter id="k" value="15" constant="true"/>
      <parameter id="share" value="1" constant="false"/>
      <parameter id="has_fired_3" value="0" constant="false"/>
      <parameter id="mobility" constant="false"/>
      <parameter id="holiday" constant="false"/>
      <parameter id="season" constant="false"/>
      <parameter id="safe" constant="false"/>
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
      <assignmentRule variable="holiday">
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
                  <cn> 0.25 </cn>
                </apply>
                <piecewise>
                  <piece>
                    <cn> 1 </cn>
                    <apply>
                      <geq/>
                      <apply>
                        <minus/>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                        <cn> 10 </cn>
                      </apply>
                      <cn> 0 </cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn> 0 </cn>
                  </otherwise>
                </piecewise>
              </apply>
              <apply>
                <times/>
                <cn> 0.25 </cn>
                <piecewise>
                  <piece>
                    <cn> 1 </cn>
                    <apply>
                      <geq/>
                      <apply>
                        <minus/>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                        <cn> 15 </cn>
                      </apply>
                      <cn> 0 </cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn> 0 </cn>
                  </otherwise>
                </piecewise>
              </apply>
            </apply>
            <cn> 0.75 </cn>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="season">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <cn> 1 </cn>
            <apply>
              <times/>
              <cn> 0.1 </cn>
              <apply>
                <sin/>
                <apply>
                  <divide/>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
                  <cn> 5 </cn>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="safe">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> V </ci>
            <ci> n </ci>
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
                  <ci> share </ci>
                  <ci> mobility </ci>
                  <ci> holiday </ci>
                  <ci> season </ci>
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
      <reaction id="reaction3" name="V -&gt; S" reversible="false">
        <listOfReactants>
          <speciesReference species="V" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <cn> 5 </cn>
                <ci> V </ci>
              </apply>
              <apply>
                <plus/>
                <cn> 100 </cn>
                <ci> V </ci>
              </apply>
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
              <cn> 5 </cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="S">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <cn> 0.9 </cn>
                <ci> S </ci>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> V </ci>
                <apply>
                  <times/>
                  <cn> 0.1 </cn>
                  <ci> S </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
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
                <cn> 0.9 </cn>
                <ci> S </ci>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> V </ci>
                <apply>
                  <times/>
                  <cn> 0.1 </cn>
                  <ci> S </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <and/>
              <apply>
                <eq/>
                <ci> has_fired_3 </ci>
                <cn> 0 </cn>
              </apply>
              <apply>
                <gt/>
                <ci> I </ci>
                <cn> 150 </cn>
              </apply>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="share">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <divide/>
                <ci> share </ci>
                <cn> 2 </cn>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="has_fired_3">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn> 1 </cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="false">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <gt/>
              <ci> V </ci>
              <cn> 2000 </cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="V">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn> 2000 </cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
