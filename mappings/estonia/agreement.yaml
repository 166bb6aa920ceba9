mappings:
  Agreement:
    model: model.balance.AgreementEntry
    fields:
      agreementType: agreement.type
      meterEic: agreement.point
      serviceProviderEic: agreement.provider
      customerEic: agreement.customer
      commodityType: agreement.commodity
      validFrom: agreement.period.start
      validTo: agreement.period.end
      reason: reason
