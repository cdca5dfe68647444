<!-- Apicurio Registry is published as a jar that cannot run by itself, so Quarkus builds the server from it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>testbed</groupId>
  <artifactId>registry</artifactId>
  <version>0</version>
  <properties>
    <apicurio.version>2.0.2.Final</apicurio.version>
    <quarkus.version>1.12.2.Final</quarkus.version>
    <!-- Quarkus finds no endpoints in a dependency unless it is told to index it. -->
    <quarkus.index-dependency.app.group-id>io.apicurio</quarkus.index-dependency.app.group-id>
    <quarkus.index-dependency.app.artifact-id>apicurio-registry-app</quarkus.index-dependency.app.artifact-id>
  </properties>
  <dependencyManagement>
    <dependencies>
      <dependency>
        <groupId>io.quarkus</groupId><artifactId>quarkus-bom</artifactId><version>${quarkus.version}</version>
        <type>pom</type><scope>import</scope>
      </dependency>
    </dependencies>
  </dependencyManagement>
  <dependencies>
    <dependency>
      <groupId>io.apicurio</groupId><artifactId>apicurio-registry-app</artifactId><version>${apicurio.version}</version>
      <exclusions>
        <exclusion><groupId>io.apicurio</groupId><artifactId>apicurio-registry-ui</artifactId></exclusion>
        <exclusion><groupId>com.github.everit-org.json-schema</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <!-- This is the excluded JSON Schema library, under the name that it has in the default repository. -->
    <dependency><groupId>com.github.erosb</groupId><artifactId>everit-json-schema</artifactId><version>1.12.2</version></dependency>
  </dependencies>
  <build>
    <plugins>
      <!-- Quarkus reads its settings from the project that it builds, so they are copied out of the jar. -->
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId><version>3.11.0</version>
        <executions>
          <execution>
            <phase>compile</phase>
            <goals><goal>unpack</goal></goals>
            <configuration>
              <artifactItems>
                <artifactItem><groupId>io.apicurio</groupId><artifactId>apicurio-registry-app</artifactId></artifactItem>
              </artifactItems>
              <includes>application.properties,META-INF/web.xml</includes>
              <outputDirectory>${project.build.outputDirectory}</outputDirectory>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <groupId>io.quarkus</groupId><artifactId>quarkus-maven-plugin</artifactId><version>${quarkus.version}</version>
        <executions><execution><goals><goal>build</goal></goals></execution></executions>
      </plugin>
    </plugins>
  </build>
</project>
