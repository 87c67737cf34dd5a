<?xml version="1.0" encoding="UTF-8"?>
<driversList>
    <devGroup group="CCDs">
        <device label="ccdcam" manufacturer="Others">
            <driver name="ccdcam">indi_ccdcam</driver>
            <version>@VERSION@</version>
        </device>
    </devGroup>
</driversList>
