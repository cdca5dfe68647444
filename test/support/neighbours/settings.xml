<!-- Some dependencies name repositories of their own. They are blocked, so that every jar comes from Maven's default one. -->
<settings>
  <mirrors>
    <mirror>
      <id>default-only</id>
      <mirrorOf>*,!central</mirrorOf>
      <url>http://127.0.0.1:1/</url>
      <blocked>true</blocked>
    </mirror>
  </mirrors>
</settings>
