<?xml version="1.0" encoding="UTF-8"?>
<!-- Created by COPASI version 4.49.313 (Source) on 2026-12-20 06:42 with libSBML version 5.22.0. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" xmlns:render="http://www.sbml.org/sbml/level3/version1/render/version1" level="3" version="1" layout:required="false" render:required="false">
  <model metaid="COPASI0" id="Bacteria_and_a_grazer" name="Bacteria and a grazer" substanceUnits="substance" timeUnits="time" volumeUnits="volume" areaUnits="area" lengthUnits="length" extentUnits="substance">
    <annotation>
      <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:dcterms="http://purl.org/dc/terms/" xmlns:vCard="http://www.w3.org/2001/vcard-rdf/3.0#" xmlns:vCard4="http://www.w3.org/2006/vcard/ns#" xmlns:bqbiol="http://biomodels.net/biology-qualifiers/" xmlns:bqmodel="http://biomodels.net/model-qualifiers/">
        <rdf:Description rdf:about="#COPASI0">
          <dcterms:created rdf:parseType="Resource">
            <dcterms:W3CDTF>2026-12-20T06:42:44Z</dcterms:W3CDTF>
          </dcterms:created>
          <dcterms:modified rdf:parseType="Resource">
            <dcterms:W3CDTF>2026-12-20T06:42:44Z</dcterms:W3CDTF>
          </dcterms:modified>
        </rdf:Description>
      </rdf:RDF>
      <copasi:COPASI xmlns:copasi="http://www.copasi.org/static/sbml">
        <rdf:RDF xmlns:dcterms="http://purl.org/dc/terms/" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
          <rdf:Description rdf:about="#COPASI0">
            <dcterms:created>
              <rdf:Description>
                <dcterms:W3CDTF>2026-12-20T06:42:44Z</dcterms:W3CDTF>
              </rdf:Description>
            </dcterms:created>
          </rdf:Description>
        </rdf:RDF>
      </copasi:COPASI>
    </annotation>
    <listOfFunctionDefinitions>
      <functionDefinition metaid="COPASI13" id="Monod" name="Monod">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci> mu </ci>
            </bvar>
            <bvar>
              <ci> S </ci>
            </bvar>
            <bvar>
              <ci> K </ci>
            </bvar>
            <bvar>
              <ci> X </ci>
            </bvar>
            <apply>
              <times/>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> mu </ci>
                  <ci> S </ci>
                </apply>
                <apply>
                  <plus/>
                  <ci> K </ci>
                  <ci> S </ci>
                </apply>
              </apply>
              <ci> X </ci>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
      <functionDefinition metaid="COPASI14" id="Inflow" name="Inflow">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci> D </ci>
            </bvar>
            <bvar>
              <ci> S0 </ci>
            </bvar>
            <apply>
              <times/>
              <ci> D </ci>
              <ci> S0 </ci>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfUnitDefinitions>
      <unitDefinition id="length" name="length">
        <listOfUnits>
          <unit kind="metre" exponent="1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="area" name="area">
        <listOfUnits>
          <unit kind="metre" exponent="2" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="volume" name="volume">
        <listOfUnits>
          <unit kind="litre" exponent="1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="time" name="time">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="3600"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="substance" name="substance">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="-3" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment metaid="COPASI1" id="vessel" name="vessel" spatialDimensions="3" size="2" units="volume" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species metaid="COPASI2" id="glucose" name="glucose" compartment="vessel" initialConcentration="5" substanceUnits="substance" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species metaid="COPASI3" id="E__coli" name="E. coli" compartment="vessel" initialConcentration="0.1" substanceUnits="substance" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species metaid="COPASI4" id="Tetrahymena" name="Tetrahymena" compartment="vessel" initialConcentration="0.05" substanceUnits="substance" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter metaid="COPASI5" id="D" name="D" value="0.1" constant="true"/>
      <parameter metaid="COPASI6" id="glucose_in" name="glucose in" value="5" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction metaid="COPASI7" id="inflow" name="inflow" reversible="false" fast="false">
        <listOfProducts>
          <speciesReference species="glucose" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <apply>
                <ci> Inflow </ci>
                <ci> D </ci>
                <ci> glucose_in </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction metaid="COPASI8" id="growth" name="growth" reversible="false" fast="false">
        <listOfReactants>
          <speciesReference species="glucose" stoichiometry="2" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E__coli" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="E__coli"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <apply>
                <ci> Monod </ci>
                <ci> mu </ci>
                <ci> glucose </ci>
                <ci> K </ci>
                <ci> E__coli </ci>
              </apply>
            </apply>
          </math>
          <listOfLocalParameters>
            <localParameter id="mu" name="mu" value="0.6"/>
            <localParameter id="K" name="K" value="0.5"/>
          </listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction metaid="COPASI9" id="grazing" name="grazing" reversible="false" fast="false">
        <listOfReactants>
          <speciesReference species="E__coli" stoichiometry="2.5" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Tetrahymena" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="Tetrahymena"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <apply>
                <ci> Monod </ci>
                <ci> mu </ci>
                <ci> E__coli </ci>
                <ci> K </ci>
                <ci> Tetrahymena </ci>
              </apply>
            </apply>
          </math>
          <listOfLocalParameters>
            <localParameter id="mu" name="mu" value="0.25"/>
            <localParameter id="K" name="K" value="3"/>
          </listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction metaid="COPASI10" id="outflow_of_glucose" name="outflow of glucose" reversible="false" fast="false">
        <listOfReactants>
          <speciesReference species="glucose" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <ci> D </ci>
              <ci> glucose </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction metaid="COPASI11" id="outflow_of_E__coli" name="outflow of E. coli" reversible="false" fast="false">
        <listOfReactants>
          <speciesReference species="E__coli" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <ci> D </ci>
              <ci> E__coli </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction metaid="COPASI12" id="outflow_of_Tetrahymena" name="outflow of Tetrahymena" reversible="false" fast="false">
        <listOfReactants>
          <speciesReference species="Tetrahymena" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> vessel </ci>
              <ci> D </ci>
              <ci> Tetrahymena </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
