<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="loss-of-cooling">
      <or>
        <gate name="both-lines-lost"/>
        <basic-event name="intake-blocked"/>
      </or>
    </define-gate>
    <define-gate name="both-lines-lost">
      <and>
        <basic-event name="collapse"/>
        <basic-event name="spare-line-out"/>
      </and>
    </define-gate>
    <define-basic-event name="collapse"/>
    <define-basic-event name="spare-line-out"><float value="0.1"/></define-basic-event>
    <define-basic-event name="intake-blocked"><float value="2e-5"/></define-basic-event>
  </define-fault-tree>
</opsa-mef>
